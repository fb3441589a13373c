"""spark-submit jobs/study.py STUDY --out DIR [the options of `sbevc study run`]"""

import sys

from sbevc.cli import main

if __name__ == "__main__":
    main(["study", "run", "--engine", "spark", *sys.argv[1:]])
