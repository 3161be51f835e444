"""The model as numbers: its vector field, conservation laws, Newton's method and stability."""
