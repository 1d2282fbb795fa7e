"""Results for people and for other programs: reports, datasets and exported files."""
