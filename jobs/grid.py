"""spark-submit jobs/grid.py FILE [FILE2] --columns A B --out DIR [the options of `sbevc grid`]"""

import sys

from sbevc.cli import main

if __name__ == "__main__":
    main(["grid", "--engine", "spark", *sys.argv[1:]])
