/** SmartCardContext. */
export type Context = Navigator extends {
    smartCard: {
        establishContext(): Promise<infer T>;
    };
} ? T : unknown;
/** SmartCardConnection. */
export type Connection = Context extends {
    connect(...given: never): Promise<{
        connection: infer T;
    }>;
} ? T : unknown;
