/** The writer's socket. It lies in the private spool, and a request must also have the command's token. */
import { createServer, type Server, type Socket } from 'node:net';
import {
  decodeRequest,
  encodeReply,
  LARGEST_REQUEST_BYTES,
  type Reply,
  type Request,
  REQUEST_HEADER_BYTES,
} from './protocol.js';

type Answerer = (request: Request) => Promise<Reply>;

/** Gives the connection's requests one at a time, and then undefined. */
function requestsOn(socket: Socket, token: string): () => Promise<Request | undefined> {
  let received: Buffer = Buffer.alloc(0);
  let hasEnded = false;
  let wake = (): void => undefined;
  const end = (): void => ((hasEnded = true), wake());
  socket.on('end', end).on('error', end);
  socket.on('data', (bytes) => {
    received = received.length > 0 ? Buffer.concat([received, bytes]) : bytes;
    wake();
  });
  return async () => {
    for (;;) {
      const size = received.length >= REQUEST_HEADER_BYTES ? received.readUInt32LE(0) : REQUEST_HEADER_BYTES;
      if (size < REQUEST_HEADER_BYTES || size > LARGEST_REQUEST_BYTES) return undefined;
      if (received.length >= size) {
        const request = decodeRequest(received.subarray(0, size));
        received = received.subarray(size);
        return request.token === token ? request : undefined;
      }
      if (hasEnded) return undefined;
      await new Promise<void>((resolve) => (wake = resolve));
    }
  };
}

async function converse(socket: Socket, token: string, answer: Answerer): Promise<void> {
  const next = requestsOn(socket, token);
  const request = await next();
  if (!request || request.kind === 'outcome') return;
  const reply = await answer(request);
  socket.write(encodeReply(reply));
  if (!reply.conclude && !reply.inodeToShow) return;
  const report = await next();
  const outcome = report && { result: Number(report.numbers[0]), device: report.device, inode: report.numbers[1] };
  await reply.conclude?.(outcome);
  const ino = outcome && reply.inodeToShow?.(outcome);
  socket.write(encodeReply({ verdict: 'plain', status: { ino: ino ?? 0n } }));
}

/** A reply is small enough to be written at once. A client that gets none takes the writer for gone. */
export function listen(
  path: string,
  token: string,
  answer: Answerer,
  onBug: (error: unknown) => void,
): Promise<Server> {
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    converse(socket.unref(), token, answer)
      .catch(onBug)
      .finally(() => socket.destroy());
  });
  return new Promise((resolve, reject) =>
    server.on('error', reject).listen({ path, backlog: 4096 }, () => resolve(server)),
  );
}
