"""The geometry of a flow diagram. Nothing here draws."""
