"""Names in formulas that stand for data: pictures, tables, arrays and the fields of a mesh."""
