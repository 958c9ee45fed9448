"""From a file or a pandas object to a table of dated rows with headings. Nothing here knows which column is wanted."""
