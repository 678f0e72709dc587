"""The report: one self-contained HTML file, made from the published history alone."""

from tasks.report.stage import write_report

__all__ = ["write_report"]
