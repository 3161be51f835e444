"""The version, which generated modules and cache keys carry."""

__version__ = "0.1.0"
