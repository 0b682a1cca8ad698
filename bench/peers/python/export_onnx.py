"""export_onnx.py MODEL OUT: writes a BERT checkpoint as OUT/plain.onnx and OUT/fused.onnx."""

import sys
import warnings
from pathlib import Path

import torch
from onnxruntime.transformers.optimizer import optimize_model
from transformers import AutoModel

INPUTS = ["input_ids", "attention_mask", "token_type_ids"]


class Encoder(torch.nn.Module):
    def __init__(self, folder: Path) -> None:
        super().__init__()
        # The optimiser recognises only attention that is spelt out.
        self.bert = AutoModel.from_pretrained(folder, attn_implementation="eager")

    def forward(self, *inputs: torch.Tensor) -> torch.Tensor:
        return self.bert(**dict(zip(INPUTS, inputs, strict=True))).last_hidden_state


def main(model: Path, out: Path) -> None:
    encoder = Encoder(model).eval()
    ids = torch.full((2, 8), 100)
    # The example is padded, or tracing could leave the mask out of the graph.
    mask = (torch.arange(8) < torch.tensor([[8], [5]])).long()
    plain = str(out / "plain.onnx")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        torch.onnx.export(
            encoder,
            (ids, mask, torch.zeros_like(ids)),
            plain,
            input_names=INPUTS,
            output_names=["hidden"],
            dynamic_axes={name: {0: "batch", 1: "length"} for name in [*INPUTS, "hidden"]},
            opset_version=17,
            dynamo=False,
        )

    config = encoder.bert.config
    fused = optimize_model(plain, "bert", config.num_attention_heads, config.hidden_size)
    counts = fused.get_fused_operator_statistics()
    # A graph that silently stayed unfused would be a weaker peer than it claims to be.
    if counts["Attention"] + counts["MultiHeadAttention"] != config.num_hidden_layers:
        sys.exit(f"attention was not fused in every layer: {counts}")
    fused.save_model_to_file(str(out / "fused.onnx"))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
