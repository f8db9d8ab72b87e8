version: v2
modules:
  - path: proto
  # Written by scripts/vendor-protos.js during `npm ci`, so that buf needs no registry.
  - path: .proto-deps
    lint:
      ignore:
        - .proto-deps
lint:
  use:
    - STANDARD
    - COMMENTS
  except:
    # The contract follows Google's AIPs: methods return the resource, and nested enums have no prefix.
    - ENUM_VALUE_PREFIX
    - RPC_REQUEST_RESPONSE_UNIQUE
    - RPC_RESPONSE_STANDARD_NAME
  ignore:
    - proto/google
breaking:
  use:
    - FILE
