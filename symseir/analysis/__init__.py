"""R0, equilibria and what a paper does with them."""
