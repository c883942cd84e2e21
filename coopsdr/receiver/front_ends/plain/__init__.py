"""Someone else's single-carrier frames."""
