# `buf generate` writes clients to gen/. Keep the languages that you use; their plug-ins must be
# on PATH. For Python and TypeScript, see examples/python and examples/typescript.
version: v2
clean: true
inputs:
  - directory: proto
managed:
  enabled: true
  override:
    # Put your own module's path here.
    - file_option: go_package_prefix
      value: example.com/shop/gen/go
plugins:
  # Go: protoc-gen-go and protoc-gen-go-grpc.
  - local: protoc-gen-go
    out: gen/go
    opt: paths=source_relative
  - local: protoc-gen-go-grpc
    out: gen/go
    opt: paths=source_relative
  # Java: protoc, and the plug-in of grpc-java, which Debian calls grpc_java_plugin.
  - protoc_builtin: java
    out: gen/java
  - local: grpc_java_plugin
    out: gen/java
  # Ruby: protoc, and the plug-in that comes with gRPC. C++, C# and PHP follow the same pattern.
  - protoc_builtin: ruby
    out: gen/ruby
  - local: grpc_ruby_plugin
    out: gen/ruby
