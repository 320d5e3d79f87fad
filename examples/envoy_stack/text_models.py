"""Real models for the stack: sentence encoders from Hugging Face, exported to ONNX."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cec_gym import CECError
from cec_gym.errors import require

# The mean score over 14 sentence tasks, from the table of their authors, Reimers and Gurevych:
# docs/_static/html/models_en_sentence_embeddings.html in huggingface/sentence-transformers.
ACCURACY = {"all-MiniLM-L6-v2": 68.06, "all-MiniLM-L12-v2": 68.70, "all-mpnet-base-v2": 69.57}
FOLDER = Path("~/.cache/cec-gym/onnx").expanduser()
TOKENS = 64  # every text is padded or cut to this many
TEXTS = (
    "A delivery van has stood at the north gate for ten minutes.",
    "How late is the library open on Saturdays?",
    "The canteen's second freezer is warmer than it should be.",
    "Please send the footage of the garage from last night.",
)


class Encoder:
    """From a text to its embedding, on one thread. Tokenising and pooling are part of the work."""

    def __init__(self, folder: Path) -> None:
        runtime = require("onnxruntime", "real-models")
        options = runtime.SessionOptions()
        options.intra_op_num_threads = 1
        self._session = runtime.InferenceSession(
            str(folder / "model.onnx"), options, ["CPUExecutionProvider"]
        )
        self._tokenizer = require("tokenizers", "real-models").Tokenizer.from_file(
            str(folder / "tokenizer.json")
        )
        self._tokenizer.enable_truncation(TOKENS)
        self._tokenizer.enable_padding(length=TOKENS)

    def __call__(self, text: str = TEXTS[0]) -> Sequence[float]:
        tokens = self._tokenizer.encode(text)
        ids, mask = np.array([tokens.ids]), np.array([tokens.attention_mask])
        states = self._session.run(None, {"input_ids": ids, "attention_mask": mask})[0][0]
        mean = mask[0] @ states
        return list((mean / np.linalg.norm(mean)).tolist())


def exported(name: str, folder: Path) -> Path:
    """The folder of one model. It is downloaded and exported unless it is there already."""
    target = folder / name
    if (target / "model.onnx").exists():
        return target
    torch, transformers = (require(module, "real-models") for module in ("torch", "transformers"))
    require("onnx", "real-models")
    print(f"Downloading and exporting {name} to {target}", flush=True)
    try:
        source = f"sentence-transformers/{name}"
        model = transformers.AutoModel.from_pretrained(source, attn_implementation="eager").eval()
        tokenizer = transformers.AutoTokenizer.from_pretrained(source)
    except OSError as error:
        raise CECError(f"cannot download {name}: {error}") from None
    target.mkdir(parents=True, exist_ok=True)
    tokenizer.backend_tokenizer.save(str(target / "tokenizer.json"))
    example = tokenizer([TEXTS[0]], padding="max_length", max_length=TOKENS, return_tensors="pt")
    inputs, partial = ["input_ids", "attention_mask"], target / f"{os.getpid()}.partial"
    # The exporter wants positional arguments, and one tensor back.
    encoder = torch.nn.Sequential(model)
    encoder.forward = lambda ids, mask: model(input_ids=ids, attention_mask=mask)[0]
    with warnings.catch_warnings(action="ignore"):  # of shapes that become constants, as we want
        tensors = tuple(example[key] for key in inputs)
        torch.onnx.export(encoder.eval(), tensors, partial, input_names=inputs, dynamo=False)
    partial.replace(target / "model.onnx")
    return target
