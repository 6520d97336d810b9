"""Patching a module when it is imported, so that flowfly need not import it itself.

This is a path hook for the module's own folder. A finder in `sys.meta_path` would be passed over
by any that is put before it, as IDAES's tests do.
"""

import os
import sys
from collections.abc import Callable
from importlib import import_module, machinery
from types import ModuleType
from typing import Any

_PATCHES: dict[str, Callable[[Any], None]] = {}
_FOLDERS: set[str] = set()


def when_imported(name: str, patch: Callable[[Any], None]) -> None:
    """Call `patch` with this module: now if it is imported, and else as soon as it is."""
    if name in sys.modules:
        patch(sys.modules[name])
        return
    top, *packages, _ = name.split(".")
    folder = os.path.join(import_module(top).__path__[0], *packages)
    _PATCHES[name] = patch
    _FOLDERS.add(folder)
    sys.path_importer_cache.pop(folder, None)
    if _finder_for not in sys.path_hooks:
        sys.path_hooks.insert(0, _finder_for)


def _finder_for(folder: str) -> machinery.FileFinder:
    if folder not in _FOLDERS:
        raise ImportError  # which leaves the folder to the next hook
    extensions = machinery.ExtensionFileLoader, machinery.EXTENSION_SUFFIXES
    return machinery.FileFinder(folder, extensions, (_PatchingLoader, machinery.SOURCE_SUFFIXES))


class _PatchingLoader(machinery.SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        if self.name in _PATCHES:
            _PATCHES[self.name](module)
