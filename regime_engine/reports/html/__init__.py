"""`report`: one self-contained page for an auditor.

`page.build_page` and `sections.verified` compute everything, and the templates only lay it out. The script adds the
graph and the search by reading the page itself, so all content is there without it.
"""
