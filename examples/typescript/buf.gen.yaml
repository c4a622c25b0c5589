version: v2
clean: true
inputs:
  - directory: ../../proto
  # The types of error details.
  - directory: node_modules/google-proto-files
    paths:
      - node_modules/google-proto-files/google/rpc/error_details.proto
plugins:
  - local: protoc-gen-es
    out: gen
    opt: [target=ts, import_extension=js]
