/** A point where instruments can listen in. It keeps nothing, so with no listener it costs nothing. */
export class Tap<T> {
  private readonly listeners = new Set<(event: T) => void>();

  /** Returns the function that stops it. */
  listen(listener: (event: T) => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  tell(event: T): void {
    for (const listener of this.listeners) listener(event);
  }
}
