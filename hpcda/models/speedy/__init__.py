"""The SPEEDY atmosphere: its Python side. The model itself is in fortran_speedy."""

from hpcda.models.speedy.model import Speedy

__all__ = ["Speedy"]
