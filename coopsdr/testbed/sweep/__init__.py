"""Error rates against any config keys."""
