"""The course of an outbreak: its initial growth, its reproduction number on the way, and its final size."""
