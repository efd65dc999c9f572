"""Where aircraft are heard of. A module for each format or connection; `choosing` lists them all."""
