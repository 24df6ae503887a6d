"""Adults with continuous BMI, as a check on the class flows of `adult_bmi.mdl`.

They take the model's constants and tables, and none of its equations.
"""
