"""Stored results in, a Figure out. A figure reads only what its results hold.

`sweep`, `fit`, `lineage`, `paper` and `beyond_paper` lay out whole figures, inside `style.journal_style()`. A panel is
a function `draw_…(axes, data, …)`, which knows nothing of the figure around it.
"""
