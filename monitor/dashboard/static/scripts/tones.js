// Alarm tones. The number and pace of the pulses give the priority: ten, three or two.

const FIVE = [0, 0.18, 0.36, 0.72, 0.9];
const BURSTS = {
  high: { startsS: [...FIVE, ...FIVE.map((s) => s + 1.7)], pulseS: 0.12, hz: 880, gain: 0.9, everyS: 6 },
  medium: { startsS: [0, 0.36, 0.72], pulseS: 0.2, hz: 660, gain: 0.6, everyS: 10 },
  low: { startsS: [0, 0.4], pulseS: 0.2, hz: 523, gain: 0.4, everyS: 20 },
};
BURSTS.technical = { ...BURSTS.low, hz: 392 };
const EDGE_S = 0.02;

export class Tones {
  #context = new AudioContext();
  // Overtones carry through a small speaker, and help a listener to tell where the sound comes from.
  #timbre = this.#context.createPeriodicWave([0, 0, 0, 0, 0, 0], [0, 1, 0.6, 0.5, 0.35, 0.25]);
  #priority = null;
  #dueS = 0;
  #output = null;

  get isBlocked() {
    return this.#context.state !== "running";
  }

  /** Works only during a press or a key stroke. */
  allow() {
    if (navigator.audioSession) navigator.audioSession.type = "playback"; // Sounds despite an iPhone's switch.
    return this.#context.resume();
  }

  async test() {
    await this.allow();
    this.#burst(BURSTS.medium);
  }

  /** Call several times a second with the priority to sound, or null. */
  sound(priority) {
    if (priority !== this.#priority) {
      this.#output?.disconnect();
      this.#priority = priority;
      this.#dueS = 0;
    }
    if (!priority || this.isBlocked || this.#context.currentTime < this.#dueS) return;
    this.#dueS = this.#context.currentTime + BURSTS[priority].everyS;
    this.#output = this.#burst(BURSTS[priority]);
  }

  #burst({ startsS, pulseS, hz, gain }) {
    const context = this.#context;
    const output = new GainNode(context, { gain });
    output.connect(context.destination);
    for (const offsetS of startsS) {
      const startS = context.currentTime + 0.05 + offsetS;
      const tone = new OscillatorNode(context, { frequency: hz, periodicWave: this.#timbre });
      const envelope = new GainNode(context, { gain: 0 });
      envelope.gain.setValueAtTime(0, startS).linearRampToValueAtTime(1, startS + EDGE_S);
      envelope.gain.setValueAtTime(1, startS + pulseS - EDGE_S).linearRampToValueAtTime(0, startS + pulseS);
      tone.connect(envelope).connect(output);
      tone.start(startS);
      tone.stop(startS + pulseS);
    }
    return output;
  }
}
