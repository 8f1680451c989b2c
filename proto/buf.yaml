version: v2
lint:
  use: [STANDARD, COMMENTS]
  except:
    # Calls return the resource itself, as in Google's API guidelines.
    - RPC_REQUEST_RESPONSE_UNIQUE
    - RPC_RESPONSE_STANDARD_NAME
  ignore_only:
    RPC_REQUEST_STANDARD_NAME: [mtshare/v1/archive_service.proto] # Its calls share one envelope.
breaking:
  use: [FILE]
