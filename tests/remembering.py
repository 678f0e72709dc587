"""Great Expectations takes half of a small run, and most tests put the same prices to it."""

import hashlib
import pickle
from unittest import mock

_answers = {}


def remembered_suites():
    """While this is entered, the same rows and expectations get the answer that they got before."""
    from tasks.validate import suite

    failures = suite.failures

    def ask(suites, data_docs):
        if data_docs is not None:
            return failures(suites, data_docs)
        # The function is part of the key, since a test may have put a stand-in there.
        key = failures, hashlib.sha256(pickle.dumps(suites)).digest()
        if key not in _answers:
            _answers[key] = pickle.dumps(failures(suites, None))
        return pickle.loads(_answers[key])

    return mock.patch.object(suite, "failures", ask)
