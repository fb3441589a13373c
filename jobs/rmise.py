"""spark-submit jobs/rmise.py --out DIR [the options of `sbevc study run`]"""

import sys

from sbevc.cli import main

if __name__ == "__main__":
    main(["study", "run", "rmise", "--engine", "spark", *sys.argv[1:]])
