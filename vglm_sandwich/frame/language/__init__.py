"""R's expression language, as far as formulas use it: read, printed and evaluated with no R."""
