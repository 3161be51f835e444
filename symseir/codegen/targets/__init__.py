"""The languages that statements are printed in."""
