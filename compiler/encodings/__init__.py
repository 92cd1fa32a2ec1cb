"""Block-encodings of the preconditioned operator."""
