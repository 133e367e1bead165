"""What a user describes: items, their decisions, catalogues and limits. All of it is immutable."""
