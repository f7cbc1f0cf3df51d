from .scenario import Staffing as Staffing
