# ruff: noqa  # FORWARD
from sbevc.copulas.parent import ParentCopula as RowCopula  # FORWARD
from sbevc.copulas.parent import ExtremeValueParent as ExtremeValueRows  # FORWARD
from sbevc.copulas.parent import Product  # FORWARD
from sbevc.copulas.parent import SurvivalParent as Reflected  # FORWARD
from sbevc.copulas.parent_families import PARENT_COPULAS as ROW_COPULAS  # FORWARD
from sbevc.copulas.parent_families import Clayton  # FORWARD
from sbevc.copulas.parent_families import Frank  # FORWARD
from sbevc.copulas.parent_families import Gaussian  # FORWARD
from sbevc.copulas.parent_families import OuterPowerClayton  # FORWARD
from sbevc.copulas.parent_families import Plackett  # FORWARD
from sbevc.copulas.parent_families import Student  # FORWARD
