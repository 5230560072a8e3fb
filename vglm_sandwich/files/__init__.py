"""Read tables from files, as people really save them.

`read.load` leads through the steps. A text file is cut into rows (`delimited`), the table is found among them
(`layout`), pandas parses it (`parsing`), and rows of totals are left out (`summaries`). A file in another program's
format comes from that format's library (`stored`, `r_data`). Either way the result is a `cells.RawTable`, whose columns
then get their types (`columns`, `values`). Each step appends its warnings to the list `warnings`.
"""
