"""Drawing the arms as units arrive. `kind` has the class, and docs/format.md the stored layout."""
