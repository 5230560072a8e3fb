"""The way in: tables and R formulas to a model frame and designs."""
