"""Pictures of floors, drawn with matplotlib's object API so that no display is needed."""
