"""Finding the pattern of a model whose flat state has no critical wavenumber."""
