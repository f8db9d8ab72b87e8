import type { Message } from "@bufbuild/protobuf";

/** Passes a stream's messages on, each after `visit` has had its turn to change or refuse it. */
export async function* visitEach(
  messages: AsyncIterable<Message>,
  visit: (message: Message) => void,
): AsyncGenerator<Message> {
  for await (const message of messages) {
    visit(message);
    yield message;
  }
}
