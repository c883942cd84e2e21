"""The front end for other people's single-carrier frames."""
