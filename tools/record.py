"""Put the checkout's library, problems and notebooks on record as the shipped ones.

The command is `python -m tools.record`. It vouches that this code makes the shipped trials.
`reprolib run --update-notebooks` also records the notebooks that it runs.
"""

import json

from reprolib import digests, papers, paths, problems
from reprolib.problems import definition
from reprolib.trials import originals

if __name__ == "__main__":
    originals.record(papers.notebook_files())
    # A line for each module, so that changes to different ones merge.
    lines = [f"{json.dumps(name)}: {json.dumps(row)}" for name, row in digests.library().items()]
    paths.write_atomically(digests.RECORD, ("{\n" + ",\n\n".join(lines) + "\n}\n").encode())
    now = {name: definition.definition(problems.get(name)) for name in problems.names()}
    for name, then in definition.recorded().items():
        if now.get(name, then) != then:
            print(f"{name} has changed. Make its stored trials and best-known values again.")
    paths.write_record(definition.RECORD, now)
