"""`[[inputs]]`: how a plant's own messages become requests. `protocol/inputs` applies them.

model        The keys of one input, and the checks that need the lines
rules        Where one field's value comes from
expressions  JMESPath
tables       Values and ranges that stand for other values
patterns     Topics with wildcards and captured levels
"""

from taktd.config.inputs.model import InputConfig, check_inputs, list_of_inputs

__all__ = ["InputConfig", "check_inputs", "list_of_inputs"]
