"""A user's table in, tidy rows out. `table.read_table` takes these steps, each in a module:

1. `text` and `workbooks` split a file into pages of cells.
2. `layout` finds the table on those pages: its header, its rows, and what stands around it.
3. `columns` tells what each column is.
4. `summaries` leaves out rows such as Total and Mean.
5. `rows` reads and validates each row's measurements.
6. `checks` accounts for all that was not read, and refuses or cautions where that may matter.
7. `table` gathers the tidy rows, and says in sentences how they were read.

The steps share a `sheet.Sheet`. `cells`, `units` and `names` read a single cell: a number, a unit, or a header.
`guesses` makes up the `columns` lines that messages suggest, and has no part in what is read.
"""
