"""A molecule's levels: ours, the user's, and as they follow a shape."""
