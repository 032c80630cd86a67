"""Everything that the protos declare."""

import pkgutil
from importlib import import_module

from google.protobuf import descriptor_pool, message_factory

from chargeyard import v1

_MODULES = [each.name for each in pkgutil.iter_modules(v1.__path__) if each.name.endswith("_pb2")]
FILES = [import_module(f"chargeyard.v1.{name}").DESCRIPTOR for name in _MODULES]
METHODS = [m for file in FILES for s in file.services_by_name.values() for m in s.methods]


def message_class(full_name):
    descriptor = descriptor_pool.Default().FindMessageTypeByName(full_name)
    return message_factory.GetMessageClass(descriptor)
