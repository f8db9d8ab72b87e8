import type { DescMessage, Message } from "@bufbuild/protobuf";
import { type ReflectMessage, reflect } from "@bufbuild/protobuf/reflect";

/** What a request is about: its `name` or `parent`, the id it chooses, or its resource's name. */
export function resourceOfRequest(schema: DescMessage, request: Message): string {
  const message = reflect(schema, request, false);
  const named = textAt(message, "name") || textAt(message, "parent");
  if (named) return named;

  for (const field of message.fields) {
    if (field.fieldKind !== "message") continue;

    const id = textAt(message, `${field.name}_id`);
    const name = id ? `${field.jsonName}s/${id}` : textAt(message.get(field), "name");
    if (name) return name;
  }
  return "";
}

/** The name of what was written, if the reply is that resource. */
export function resourceOfReply(schema: DescMessage, reply: Message): string {
  return textAt(reflect(schema, reply, false), "name");
}

function textAt(message: ReflectMessage, name: string): string {
  const field = message.fields.find((candidate) => candidate.name === name);
  const value = field && message.get(field);

  return typeof value === "string" ? value : "";
}
