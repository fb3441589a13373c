"""spark-submit jobs/case_study.py --out DIR [the options of `sbevc case-study`]"""

import sys

from sbevc.cli import main

if __name__ == "__main__":
    main(["case-study", "--engine", "spark", *sys.argv[1:]])
