"""The IR as text that a person can read and edit. docs/ir.md gives the format."""

from pdeq.compiler.ir.text.layout import looks_like_ir
from pdeq.compiler.ir.text.reader import loads
from pdeq.compiler.ir.text.writer import dumps

__all__ = ["dumps", "loads", "looks_like_ir"]
