"""Prints the verdict of authzen-policy-backend on each tool call. Arguments: URL KEY CALL..."""

import json
import sys

from authzen_backend import AuthZENBackend

url, key, *calls = sys.argv[1:]
with AuthZENBackend(url, "craac-tests", token=key, timeout=30) as backend:
    for call in calls:
        print(backend.evaluate(json.loads(call)).action)
