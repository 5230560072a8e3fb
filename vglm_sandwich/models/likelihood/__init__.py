"""The native engine of vglm, which finds maximum likelihood estimates without R."""
