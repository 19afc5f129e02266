"""The moves of a group's underlying, and the traders who act on them."""
