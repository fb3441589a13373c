"""spark-submit jobs/total_variation.py --out DIR [the options of `sbevc study run`]"""

import sys

from sbevc.cli import main

if __name__ == "__main__":
    main(["study", "run", "tvd", "--engine", "spark", *sys.argv[1:]])
