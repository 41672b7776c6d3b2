"""Decoding graphs, their embeddings, dissection trees and Fisher gadgets."""
