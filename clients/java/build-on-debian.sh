#!/usr/bin/env bash
# Builds target/example.jar from Debian's packages, without Maven: .ci/run lists them.
set -euo pipefail
cd "$(dirname "$0")"

jars=(/usr/share/java/{grpc-{api,context,core,netty,protobuf,protobuf-lite,stub},protobuf,protobuf-util}.jar)
jars+=(/usr/share/java/{guava,gson,perfmark-api,geronimo-annotation-1.3-spec}.jar)
jars+=(/usr/share/java/netty-{buffer,codec,codec-http,codec-http2,codec-socks,common,handler,handler-proxy}.jar)
jars+=(/usr/share/java/netty-{resolver,tcnative,transport}.jar)

rm -rf target
mkdir -p target/generated target/classes
/usr/bin/protoc -I ../../protos --plugin=protoc-gen-grpc=/usr/bin/grpc_java_plugin \
  --java_out=target/generated --grpc_out=target/generated ../../protos/skillmix/v1/*.proto
mapfile -t sources < <(find src target/generated -name '*.java')
javac -encoding UTF-8 -nowarn -cp "$(IFS=:; echo "${jars[*]}")" -d target/classes "${sources[@]}"
# Debian's Netty speaks HTTP/2 over TLS only through this library, and looks for it under another name.
install -D /usr/lib/*/jni/libnetty-tcnative.so target/classes/META-INF/native/libnetty_tcnative.so
printf 'Class-Path: %s\n' "${jars[0]}" >target/manifest
printf '  %s\n' "${jars[@]:1}" >>target/manifest
jar --create --file target/example.jar --manifest target/manifest --main-class skillmix.client.Example -C target/classes .
