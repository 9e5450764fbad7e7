from mdfocus._report.report import Report as Report
