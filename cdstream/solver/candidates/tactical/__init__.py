"""The instructions that a tactical flight could be given: each kind has a file, and `choosing` tries them."""
