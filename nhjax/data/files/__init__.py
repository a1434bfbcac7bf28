"""The reader: from a spreadsheet to Data."""
