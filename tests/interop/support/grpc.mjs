// gRPC servers and a client, by the official library. The notes service's messages are plain text.
import { promisify } from 'node:util';
import grpc from '@grpc/grpc-js';
import protobuf from 'protobufjs';
import { LOOPBACK } from '../../support/loopback.mjs';

export const { status } = grpc;

const method = (name, streams = false) => ({
  path: `/notes.Notes/${name}`,
  requestStream: streams,
  responseStream: streams,
  requestSerialize: Buffer.from,
  requestDeserialize: String,
  responseSerialize: Buffer.from,
  responseDeserialize: String,
});
const SERVICE = { get: method('Get'), remove: method('Remove'), fail: method('Fail'), chat: method('Chat', true) };

/** Returns {port, calls}. With a certificate, it has TLS. */
export async function startGrpcServer(context, certificate) {
  const [server, calls] = [new grpc.Server(), []];
  const greet = (call, answer) => {
    calls.push(call.getPath());
    answer(null, `${call.request}, ${call.metadata.get('x-auth-subject')}`);
  };
  server.addService(SERVICE, {
    get: greet,
    remove: greet,
    fail: (_call, answer) => answer({ code: status.NOT_FOUND, details: 'no such note' }),
    chat: (call) => call.on('data', (text) => call.write(text)).on('end', () => call.end()),
  });
  const pair = certificate && { cert_chain: Buffer.from(certificate.cert), private_key: Buffer.from(certificate.key) };
  const credentials = pair ? grpc.ServerCredentials.createSsl(null, [pair]) : grpc.ServerCredentials.createInsecure();
  context.after(() => server.forceShutdown());
  return { port: await promisify(server.bindAsync.bind(server))(`${LOOPBACK}:0`, credentials), calls };
}

/** Returns {call(name, headers), chat(headers)}. A call resolves to its answer, or to its error. */
export function grpcClient(context, port, authority) {
  const options = { 'grpc.default_authority': authority, 'grpc.enable_http_proxy': 0 };
  const Client = grpc.makeGenericClientConstructor(SERVICE, 'Notes');
  const client = new Client(`ipv4:${LOOPBACK}:${port}`, grpc.credentials.createInsecure(), options);
  context.after(() => client.close());
  const metadata = (headers = {}) => grpc.Metadata.fromHttp2Headers(headers);
  return {
    call: (name, headers) =>
      new Promise((resolve) => client[name]('hello', metadata(headers), (error, answer) => resolve(error ?? answer))),
    chat: (headers) => client.chat(metadata(headers)),
  };
}

/** Serves one method, whose `Request` and `Response` are defined in `proto`. Returns {port, stop()}. */
export async function grpcServerOf(context, path, proto, answerTo) {
  const { Request, Response } = protobuf.parse(proto).root;
  const definition = {
    path,
    requestDeserialize: (bytes) => Request.decode(bytes),
    responseSerialize: (message) => Response.encode(message).finish(),
  };
  const server = new grpc.Server();
  server.addService({ only: definition }, { only: (call, answer) => answer(null, answerTo(call.request)) });
  const stop = () => server.forceShutdown();
  context.after(stop);
  const credentials = grpc.ServerCredentials.createInsecure();
  return { port: await promisify(server.bindAsync.bind(server))(`${LOOPBACK}:0`, credentials), stop };
}
