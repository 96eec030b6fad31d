"""Typed settings: their schema, the presets, and reading and writing them as TOML."""

from hpcda.settings.resolve import preset_names, resolve
from hpcda.settings.schema import Settings
from hpcda.settings.writing import to_toml

__all__ = ["Settings", "preset_names", "resolve", "to_toml"]
