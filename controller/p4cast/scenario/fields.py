"""The types of the values that both steps and workloads take."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from p4cast.files import units
from p4cast.files.spec import QUANTITY
from p4cast.scenario.model import MIN_PAYLOAD

MAX_PAYLOAD = 65_507  # what a UDP datagram holds; a scheme and an MTU allow less

Duration = Annotated[float, Field(gt=0), BeforeValidator(units.seconds), QUANTITY]
Rate = Annotated[float, Field(gt=0), BeforeValidator(units.packet_rate), QUANTITY]
PayloadSize = Annotated[int, Field(ge=MIN_PAYLOAD, le=MAX_PAYLOAD), BeforeValidator(units.size), QUANTITY]
