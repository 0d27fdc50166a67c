"""Reading tables, dates, transforms and downloads."""
