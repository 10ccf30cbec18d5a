"""`report`: one self-contained page for an auditor.

`page.gather` and `audit.audit` work everything out, and the templates only lay it out. The script adds the graph
and the search by reading the page itself, so all content is there without it.
"""

from regime_engine.reports.html.report import write_report

__all__ = ["write_report"]
