// The page's WebSocket connection to the program.

import { useEffect, useState } from "preact/hooks";
import type { Answers, Topics } from "./messages.ts";

interface Message {
  id?: number;
  topic?: keyof Topics;
  value: unknown;
  error?: string;
}

const socket = new WebSocket(new URL("socket", location.href).href.replace("http", "ws"));
const updates = new EventTarget();
const latest: Partial<Record<keyof Topics, unknown>> = {};
const pending = new Map<number, (answer: Message) => void>();
const CLOSED: Message = { value: null, error: "The console is closed." };
/** The program closes the connection if a message has more bytes than this. */
const MAX_MESSAGE = 8 << 20;
let lastId = 0;

function publish(topic: keyof Topics, value: unknown): void {
  latest[topic] = value;
  updates.dispatchEvent(new Event(topic));
}

socket.onmessage = ({ data }) => {
  const message: Message = JSON.parse(data);
  if (message.topic) publish(message.topic, message.value);
  else if (message.id) pending.get(message.id)?.(message);
};

socket.onclose = () => {
  publish("closed", true);
  for (const settle of pending.values()) settle(CLOSED);
};

export async function ask<Op extends string>(op: Op, details: object = {}) {
  const id = ++lastId;
  const message = JSON.stringify({ id, op, ...details });
  if (new Blob([message]).size > MAX_MESSAGE)
    throw new Error("That is over 8 MiB. Paste a part of it, or save it to a file and use the command line.");
  const { value, error } = await new Promise<Message>((settle) => {
    if (socket.readyState !== WebSocket.OPEN) return settle(CLOSED);
    pending.set(id, settle);
    socket.send(message);
  });
  pending.delete(id);
  if (error) throw new Error(error);
  return value as Op extends keyof Answers ? Answers[Op] : unknown;
}

/** Calls `listener` with the topic's last value, if there is one, and with each later one. */
export function useTopic<Topic extends keyof Topics>(topic: Topic, listener: (value: Topics[Topic]) => void): void {
  useEffect(() => {
    const pass = () => topic in latest && listener(latest[topic] as Topics[Topic]);
    pass();
    updates.addEventListener(topic, pass);
    return () => updates.removeEventListener(topic, pass);
  }, []);
}

export function useLatest<Topic extends keyof Topics>(topic: Topic): Topics[Topic] | undefined {
  const [value, setValue] = useState<Topics[Topic]>();
  useTopic(topic, setValue);
  return value;
}
