version: v2
clean: true
inputs:
  - directory: proto
  - directory: .proto-deps
    paths:
      - .proto-deps/grpc
plugins:
  - local: [node, node_modules/@bufbuild/protoc-gen-es/bin/protoc-gen-es]
    out: gen
    opt:
      - target=ts
      - import_extension=js
      - rewrite_imports=./buf/validate/**/*_pb.js:@bufbuild/protovalidate/gen
