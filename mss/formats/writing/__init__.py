"""Write a case as a folder or a workbook."""
