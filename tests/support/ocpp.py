"""The official OCPP schemas, as the `ocpp` package ships them."""

import json
from decimal import Decimal
from functools import cache
from importlib.resources import files

from jsonschema.validators import validator_for

_SCHEMAS = {
    "1.6": "v16/schemas/SetChargingProfile.json",
    "2.0.1": "v201/schemas/SetChargingProfileRequest.json",
}


def assert_valid(payload, version):
    """Validate the payload as it is serialised: decimals are read exactly, digit by digit."""
    _validator(version).validate(json.loads(json.dumps(payload), parse_float=Decimal))


@cache
def _validator(version):
    text = files("ocpp").joinpath(_SCHEMAS[version]).read_text(encoding="utf-8-sig")
    schema = json.loads(text, parse_float=Decimal)
    return validator_for(schema)(schema)
