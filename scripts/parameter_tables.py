"""An extension for griffe, which takes the first of a parameter's choices for its default, and its type for code."""

import re

import griffe


class AsWritten(griffe.Extension):
    """Defaults come from the signature, and types stay in the docstring's words."""

    def on_function(self, *, func: griffe.Function, **_: object) -> None:
        if func.docstring is None:
            return
        types = dict(re.findall(r"^(\w+) : (.*?)(?:, optional)?$", func.docstring.value, re.MULTILINE))
        for section in func.docstring.parsed:
            if isinstance(section, griffe.DocstringSectionParameters):
                for entry in section.value:
                    entry.annotation = types.get(entry.name, entry.annotation)
                    entry.value = func.parameters[entry.name].default if entry.name in func.parameters else None
