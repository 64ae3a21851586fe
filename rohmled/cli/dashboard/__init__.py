"""The live view of `rohmled watch`. Only `desk` may be imported before Textual is known to be there."""
