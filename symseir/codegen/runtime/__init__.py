"""Loading generated modules, and keeping them in the cache."""
